"""The scikit-learn layer. Pickles name the estimators' modules, so those must stay importable."""
