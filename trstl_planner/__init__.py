"""Plan and monitor multi-robot STL missions for the most tolerance of timing error."""
