"""Partial responses to an intervention: doses, and rows that escape it."""
