"""Tenors, calendars, day counts and schedules, in NumPy alone."""
