"""The search by branch and bound over which sensors are left out."""
