"""From an entry of the Protein Data Bank to complete molecules. `pipeline.py` lists the steps."""
