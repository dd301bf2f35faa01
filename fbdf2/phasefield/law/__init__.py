"""The energy law: what is measured on each step, and what that certifies."""
