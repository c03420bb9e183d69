"""A deck of slides for each week of the course plan, made from the chapters' own cells."""
