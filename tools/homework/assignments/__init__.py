"""The book's six assignments. These files hold the solutions."""
