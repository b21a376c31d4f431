"""What outlasts a restart: one locked file, with a section for each owner.

The store reads, merges and saves sections, and knows nothing of what they mean. Each owner defines its own entries.

It may import only the lowest layers, such as `errors` and `files`.
"""
