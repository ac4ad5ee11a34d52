"""The normal states along a parameter: one curve for each winding, and the places where it meets a right angle."""
