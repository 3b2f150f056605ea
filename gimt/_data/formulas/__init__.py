"""Formulas, evaluated by formulaic and checked for what it would get wrong in silence."""
