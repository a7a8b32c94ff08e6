"""Read lifetimes from files as people save them, and from data frames.

`formats` makes a table of cells, `cells` says what one cell holds, `roles` says what each column
is for, and `lifetimes` makes the sample. Any step may raise a question: see `questions`.
"""
