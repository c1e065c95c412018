"""How well a space shows a problem, and which space would show it better."""
