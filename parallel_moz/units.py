"""Physical constants in the package's units: Å, kcal/mol, K and the elementary charge."""

BOLTZMANN = 1.987204259e-3  # kcal/mol/K
COULOMB = 332.0637133  # kcal Å/mol/e²
KILOJOULES_PER_KILOCALORIE = 4.184
MOLAR = 6.02214076e-4  # Å⁻³ in one mol/L
