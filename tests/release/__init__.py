"""What earlier releases wrote and drew. Fixtures are added to, and never made again by later code.

Each release has a folder in `fixtures`, and a module of the calls that filled it.
`fixtures/formats` holds a small file of each format, which other tests also damage and edit.
"""
