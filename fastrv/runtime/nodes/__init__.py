"""Plans that arrange or combine the values of other plans."""
