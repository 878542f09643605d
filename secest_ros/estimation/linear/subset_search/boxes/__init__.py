"""The search by branch and bound over the state."""
