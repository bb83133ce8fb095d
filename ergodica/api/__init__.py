"""One function for each command, and the result that it returns.

A function here checks its arguments, calls the packages below, and wraps what they found in a
result that prints itself as text, as JSON and in a notebook. The mathematics is all below.

Each command has the file of its name, except that `list` and `new` share `papers`. The others are:

- `arguments` and `time_options` read the arguments that several commands take;
- `result` has the base classes of results, and `numbers` the ways in which a number is given;
- `general` and `recursion` have the results for every size, which load only when asked for;
- `generator` has the generator in blocks.
"""
