"""From infection to cervical cancer in a birth cohort of women: by simulation, and in expectation."""
