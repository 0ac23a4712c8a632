! Usage: pion_asymmetry pion-isr-pentabox.tables EVENTS [points.csv]
! Integrates the Born and the finite part of the ISR pentabox group over the cuts of pion-amplitude.toml.
! The finite part is odd in the pions, so it counts with a plus where the pi- goes forwards, and else with a minus.
! Given a third argument, the program writes the points that pass the cuts to that file, with their weights.
program pion_asymmetry
  use, intrinsic :: iso_fortran_env, only: error_unit, real64
  use gridgen_eval
  use pion_events, only: draw_event
  implicit none
  real(real64), parameter :: sqrt_s = 1.02_real64, min_energy = 0.05_real64
  real(real64), parameter :: max_cosine = cos(20 * acos(-1.0_real64) / 180)
  character(*), parameter :: labels(2) = ["born   ", "virtual"]
  type(gridgen_evaluator) :: amplitude
  complex(real64), allocatable :: values(:)
  real(real64), allocatable :: errors(:)
  real(real64) :: random(5), p(0:3, 5), weight, side, terms(2), sums(2), squares(2)
  character(4096) :: tables, text, points
  integer :: events, event, code, columns(2), flagged, unit, seeds, i

  call get_command_argument(1, tables)
  call get_command_argument(2, text)
  call get_command_argument(3, points)
  read (text, *, iostat=code) events
  if (code /= 0) events = 0
  if (events < 2) error stop "Usage: pion_asymmetry pion-isr-pentabox.tables EVENTS [points.csv]"

  call amplitude%open(tables, code)
  if (code /= GRIDGEN_OK) call give_up(code)
  columns = [amplitude%column("born", 0), amplitude%column("virtual", 0)]
  if (minval(columns) < 0) call give_up(minval(columns))
  allocate (values(amplitude%columns()), errors(amplitude%columns()))
  if (points /= "") then
    open (newunit=unit, file=points, status="replace", action="write")
    write (unit, '(a)') "s14,s15,s23,s24,s35,weight,side"
  end if

  call random_seed(size=seeds)
  call random_seed(put=[(104729 * i, i = 1, seeds)])
  sums = 0
  squares = 0
  flagged = 0
  do event = 1, events
    call random_number(random)
    call draw_event(sqrt_s, min_energy, random, p, weight)
    if (any(abs(p(3, 3:5)) >= max_cosine * norm2(p(1:3, 3:5), dim=1))) cycle
    call amplitude%evaluate_momenta(p, values, errors, code)
    if (code < 0) call give_up(code)
    if (code /= GRIDGEN_OK) flagged = flagged + 1
    side = sign(1.0_real64, p(3, 3))
    terms = weight * [1.0_real64, side] * real(values(columns))
    sums = sums + terms
    squares = squares + terms**2
    if (points /= "") write (unit, '(*(es25.17e3, :, ","))') square(p(:, 1) - p(:, 4)), square(p(:, 1) - p(:, 5)), &
      square(p(:, 2) - p(:, 3)), square(p(:, 2) - p(:, 4)), square(p(:, 3) + p(:, 5)), weight, side
  end do
  call amplitude%close()

  do i = 1, 2
    print '(a, es24.15, a, es10.3)', labels(i), sums(i) / events, " +-", sqrt(squares(i) - sums(i)**2 / events) / events
  end do
  print '(a, i0)', "flagged ", flagged

contains

  pure real(real64) function square(momentum)
    real(real64), intent(in) :: momentum(0:3)
    square = momentum(0)**2 - sum(momentum(1:3)**2)
  end function

  subroutine give_up(reason)
    integer, intent(in) :: reason
    write (error_unit, '(3a)') trim(tables), ": ", gridgen_evaluator_message(reason)
    stop 1
  end subroutine
end program
