"""Formulas as data: recording them, differentiating them, and turning them into routines."""
