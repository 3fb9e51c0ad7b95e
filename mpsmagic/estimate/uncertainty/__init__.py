"""What goes into an error bar: the correlations of means, the spread between twirls, and the shots' origin."""
