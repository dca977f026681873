"""Every advisory warning. Each of the two folders is entered by itself."""
