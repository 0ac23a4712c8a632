! Reads sqrt(s) in GeV and cos(theta), a pair a line, and prints the leading-order form factors of gg -> HH
! for equal gluon helicities. For a heavy top quark, the triangle tends to 2/3 and the box to -2/3.
program form_factors
  use, intrinsic :: iso_fortran_env, only: error_unit, real64
  use gridgen
  implicit none
  real(real64), parameter :: mt2 = 173.0_real64**2, mh2 = 125.0_real64**2
  type(gridgen_grid) :: gghh, ghgh
  real(real64) :: sqrt_s, cos_theta, s, t, u
  complex(real64) :: c_s, c_t, c_u, d_st, d_su, d_tu, triangle, box
  integer :: code, ended

  call gghh%open("gghh.bin", code)
  call require(code)
  call ghgh%open("ghgh.bin", code)
  call require(code)

  do
    read (*, *, iostat=ended) sqrt_s, cos_theta
    if (ended /= 0) exit
    s = sqrt_s**2
    t = mh2 - s / 2 * (1 - sqrt(1 - 4 * mh2 / s) * cos_theta)
    u = 2 * mh2 - s - t

    c_s = integral(gghh, "I_1110", cos_theta)
    c_t = integral(gghh, "I_0111", cos_theta)
    c_u = integral(gghh, "I_0111", -cos_theta)
    d_st = integral(gghh, "I_1111", cos_theta)
    d_su = integral(gghh, "I_1111", -cos_theta)
    d_tu = integral(ghgh, "I_1111", cos_theta)

    triangle = 2 * mt2 / s * (2 + (4 * mt2 - s) * c_s)
    box = 2 * mt2 / s * (2 + 4 * mt2 * c_s - (s + 2 * mh2 - 8 * mt2) * mt2 * (d_st + d_su + d_tu) &
      + (mh2 - 4 * mt2) / s * (2 * (t - mh2) * c_t + 2 * (u - mh2) * c_u - (t * u - mh2**2) * d_tu))
    print "(f7.1, f6.2, 2(a, 2f9.5))", sqrt_s, cos_theta, "   triangle", triangle, "   box", box
  end do

contains

  ! The coefficient of eps^0 of one integral, at the current energy.
  function integral(grid, name, cosine) result(finite)
    type(gridgen_grid), intent(in) :: grid
    character(*), intent(in) :: name
    real(real64), intent(in) :: cosine
    complex(real64) :: finite, values(grid%columns())
    real(real64) :: errors(grid%columns()), error
    integer :: code

    call grid%interpolate([sqrt_s, cosine], values, errors, code)
    call require(code)
    call grid%coefficient(values, errors, name, 0, finite, error, code)
    call require(code)
  end function

  subroutine require(code)
    integer, intent(in) :: code
    if (code == GRIDGEN_OK) return
    write (error_unit, "(a)") gridgen_message(code)
    stop 1
  end subroutine
end program
