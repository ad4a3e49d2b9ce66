"""The chain at a fixed extension. `solver` chooses among the methods, of which each other file holds one."""
