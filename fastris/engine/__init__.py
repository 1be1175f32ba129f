"""From checked arguments to a kernel: stacks, jobs, threads and progress."""
