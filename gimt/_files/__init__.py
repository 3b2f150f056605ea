"""Reading columns from a file, as people really save them.

Libraries parse each format. What is here is the judgement that they lack: where the header is,
which mark is for decimals, what is missing, and which rows are no data.
"""
