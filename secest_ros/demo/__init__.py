"""What only `secest demo` needs: nodes as child processes, an observer, and its view."""
