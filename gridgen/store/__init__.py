"""The zarr layout, commit of a chunk, verification, export."""
