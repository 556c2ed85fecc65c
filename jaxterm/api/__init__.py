"""`fit`, `sample`, `load` and their results. These only compose the layers below."""
