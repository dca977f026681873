"""The paper's model. Each of its folders is entered by itself."""
