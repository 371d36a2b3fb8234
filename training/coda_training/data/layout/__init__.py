"""Examples for the layout network."""
