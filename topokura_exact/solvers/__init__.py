"""The methods that find the states of a block. `dispatch.py` chooses among them."""
