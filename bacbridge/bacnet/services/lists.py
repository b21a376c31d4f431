"""AddListElement and RemoveListElement, which are writes: see `changes.py` and `writes.py`."""

from bacbridge.bacnet.services import handlers

add_list_element = handlers.write
remove_list_element = handlers.write
refuse_list_change = handlers.refuse_write
