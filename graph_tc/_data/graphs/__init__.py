"""Users' graphs and recipes, as sparse matrices in the order of a mode's labels."""
