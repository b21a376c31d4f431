"""`bacbridge check`: what it prints about a site, and its warnings about lines that cannot give what is asked.

It may import `cli`'s own helpers, `jobs`, `plc`, `site` and the layers below them.
"""
