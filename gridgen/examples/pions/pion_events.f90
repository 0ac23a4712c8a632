! Events of e-(1) e+(2) -> pi-(3) gamma(4) pi+(5) in the centre-of-mass frame, in GeV.
module pion_events
  use, intrinsic :: iso_fortran_env, only: real64
  implicit none
  private
  public :: draw_event

  ! The squared masses of gridgen's pion families.
  real(real64), parameter, public :: electron_mass2 = 2.611199269011025e-07_real64
  real(real64), parameter, public :: pion_mass2 = 0.0194798937647521_real64
  real(real64), parameter :: pi = acos(-1.0_real64)

contains

  ! The event that belongs to five numbers in [0, 1). Its photon has at least min_energy, and is drawn as an
  ! electron radiates: soft, and close to a beam. p(:, i) is (E, px, py, pz) of particle i, and the electron
  ! moves along +z. Over uniform numbers, the mean of weight * f is the integral of f over the phase space,
  ! whose measure is (2 pi)^4 delta(...) times d^3p / ((2 pi)^3 2 E) for each outgoing particle.
  pure subroutine draw_event(sqrt_s, min_energy, random, p, weight)
    real(real64), intent(in) :: sqrt_s, min_energy, random(5)
    real(real64), intent(out) :: p(0:3, 5), weight
    real(real64) :: beam, cone, span, ratio, below_one, above_minus_one, energy, energy_span
    real(real64) :: recoil(0:3), mass, q, at_rest(3), along

    beam = sqrt(sqrt_s**2 / 4 - electron_mass2)
    p(:, 1) = [sqrt_s / 2, 0.0_real64, 0.0_real64, beam]
    p(:, 2) = [sqrt_s / 2, 0.0_real64, 0.0_real64, -beam]

    energy_span = log((sqrt_s**2 - 4 * pion_mass2) / (2 * sqrt_s) / min_energy)
    energy = min_energy * exp(energy_span * random(1))

    ! The density is 1 / ((1 - cos + cone) (1 + cos + cone)). Near a beam the cosine would lose the angle,
    ! so 1 - cos and 1 + cos are kept instead.
    cone = electron_mass2 / (beam * (sqrt_s / 2 + beam))
    span = 2 * log((2 + cone) / cone)
    ratio = exp(span * (random(2) - 0.5_real64))
    below_one = max(0.0_real64, 2 * (1 + cone) / (1 + ratio) - cone)
    above_minus_one = max(0.0_real64, 2 * (1 + cone) * ratio / (1 + ratio) - cone)
    p(0, 4) = energy
    p(1:3, 4) = energy * direction(below_one, above_minus_one, random(3))

    ! The pions share the recoil, isotropically in their rest frame.
    recoil = p(:, 1) + p(:, 2) - p(:, 4)
    mass = sqrt(sqrt_s * (sqrt_s - 2 * energy))
    q = sqrt(max(0.0_real64, mass**2 / 4 - pion_mass2))
    at_rest = q * direction(2 * random(4), 2 * (1 - random(4)), random(5))
    along = dot_product(at_rest, recoil(1:3))
    p(0, 3) = recoil(0) / 2 + along / mass
    p(1:3, 3) = at_rest + recoil(1:3) * (0.5_real64 + along / (mass * (recoil(0) + mass)))
    p(:, 5) = recoil - p(:, 3)

    weight = energy**2 * energy_span * span * 2 * (1 + cone) * ratio / (1 + ratio)**2 / (8 * pi**2)
    weight = weight * q / (4 * pi * mass)
  end subroutine

  ! The unit vector with these values of 1 - cos(theta) and 1 + cos(theta), and this share of a full turn.
  pure function direction(below_one, above_minus_one, turn)
    real(real64), intent(in) :: below_one, above_minus_one, turn
    real(real64) :: direction(3), sine
    sine = sqrt(below_one * above_minus_one)
    direction = [sine * cos(2 * pi * turn), sine * sin(2 * pi * turn), (above_minus_one - below_one) / 2]
  end function
end module
