"""The default settings' errors on unseen entries, beside other packages'."""
