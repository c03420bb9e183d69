"""Homework with each student's own data, and its marking: ``python -m tools.homework --help``."""


class CourseError(Exception):
    """Something that the lecturer must put right. The message says what."""
