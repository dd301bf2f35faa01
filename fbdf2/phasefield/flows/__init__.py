"""The dynamics of each kind of gradient flow."""
