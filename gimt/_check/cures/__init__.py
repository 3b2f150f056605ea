"""The kinds of cure, one to a file.

Each file lists the `candidates` whose scores would show that flaw, and turns a lead into
proposals: drafts of the model, which are then refitted and ranked.
"""
