"""The one operator type, and what turns the objects of users into it."""
