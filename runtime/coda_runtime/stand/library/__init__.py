"""`coda-stand`: the library of scores, and all that is kept with them."""
