"""From the model to chains and curves: unfolding, hierarchy, product and gates."""
