"""Limits as Slurm, systemd and containers set them, on a made-up file system."""

import os

import pytest

import fastris
from fastris import cgroups, limits

MIB = 2**20
JOB = "sys/fs/cgroup/slurm/job_7"
SYSTEMS = {
    "version 2, limited above the step": {
        "proc/self/cgroup": "0::/slurm/job_7/step_0\n",
        f"{JOB}/step_0/memory.max": "max\n",
        f"{JOB}/step_0/cpu.max": "max 100000\n",
        f"{JOB}/memory.max": 500 * MIB,
        f"{JOB}/memory.current": 450 * MIB,
        f"{JOB}/memory.stat": f"anon 1\ninactive_file {30 * MIB}\nactive_file {20 * MIB}\n",
        f"{JOB}/cpu.max": "50000 100000\n",
    },
    "version 1, mounted elsewhere": {
        "proc/self/cgroup": "4:memory:/slurm/job_7\n3:cpu,cpuacct:/slurm/job_7\n0::/\n",
        "proc/self/mountinfo": "1 2 0:3 / /cg/memory rw - cgroup cgroup rw,memory\n"
        "2 2 0:4 /slurm /cg/both rw shared:9 - cgroup cgroup rw,cpu,cpuacct\n",
        "cg/memory/memory.limit_in_bytes": 2**63 - 4096,
        "cg/memory/slurm/job_7/memory.limit_in_bytes": 500 * MIB,
        "cg/memory/slurm/job_7/memory.usage_in_bytes": 450 * MIB,
        "cg/memory/slurm/job_7/memory.stat": f"inactive_file 9\ntotal_inactive_file {50 * MIB}\n",
        "cg/both/cpu.cfs_quota_us": -1,
        "cg/both/cpu.cfs_period_us": 100000,
        "cg/both/job_7/cpu.cfs_quota_us": 100000,
        "cg/both/job_7/cpu.cfs_period_us": 100000,
    },
    "a version 1 container, limited by a group that it cannot see": {
        "proc/self/cgroup": "4:memory:/ecs/task/abc\n3:cpu:/ecs/task/abc\n",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": 2**63 - 4096,
        "sys/fs/cgroup/memory/memory.usage_in_bytes": 450 * MIB,
        "sys/fs/cgroup/memory/memory.stat": f"hierarchical_memory_limit {500 * MIB}\n"
        f"hierarchical_memsw_limit {900 * MIB}\ntotal_active_file {50 * MIB}\n",
        "sys/fs/cgroup/cpu/cpu.cfs_quota_us": 100000,
        "sys/fs/cgroup/cpu/cpu.cfs_period_us": 100000,
    },
    "a container that sees its host's path": {
        "proc/self/cgroup": "0::/docker/abc\n",
        "sys/fs/cgroup/memory.max": 500 * MIB,
        "sys/fs/cgroup/memory.current": 400 * MIB,
        "sys/fs/cgroup/cpu.max": "100000 100000\n",
    },
}


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    limits._core_quotas.cache_clear()
    yield tmp_path
    limits._core_quotas.cache_clear()


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_tightest_limit_holds(root, system):
    for name, contents in SYSTEMS[system].items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(str(contents))
    assert (limits.available_memory(), limits.usable_cores()) == (100 * MIB, 1)
    with pytest.raises(limits.TooLargeError):
        fastris.Scenario().sample(5000)


def test_a_system_without_control_groups(root):
    assert (limits.available_memory() > 100 * MIB, limits.usable_cores()) == (True, 64)
