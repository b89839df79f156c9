"""Time steps, as flows and kicks. Each scheme is one file, and sees only functions of Λ_h and the load of f."""
