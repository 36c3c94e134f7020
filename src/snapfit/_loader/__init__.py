"""Getting the machine code of the stages, and running it."""
