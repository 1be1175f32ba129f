#: Importing these registers their parts, which only some tests may see.
collect_ignore = ["outside.py", "planted.py"]
