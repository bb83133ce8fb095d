"""Jobs that solve a model many times, and the reading of what a user asks them to vary.

Commands, claims about a paper and a paper's figures all run such jobs, so they lie below all three.

- `inputs` reads measures and lists of names, and `ranges` the values that an input is to take.
- `sweeping` evaluates measures at every point of a grid, and `searching` looks for the best point.
- `workers` shares a job's tasks among processes, and `garbage` tunes Python in those processes.
"""
