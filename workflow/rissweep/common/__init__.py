"""What every part uses: the error that a user can mend, and paths as a user types them."""
