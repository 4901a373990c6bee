"""Tables as people save them, in CSV or Excel. What is ambiguous is refused, never guessed."""
