"""Pictures of a result folder: `throng plot DIR`."""
