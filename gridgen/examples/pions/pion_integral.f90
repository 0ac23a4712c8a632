! Usage: pion_integral pion-mm.tables EVENTS [NAME]
! Integrates the finite part of a scalar integral, by default the pentagon, over e+ e- -> pi+ pi- gamma.
program pion_integral
  use, intrinsic :: iso_fortran_env, only: error_unit, int64, real64
  use gridgen_eval
  use pion_events
  implicit none
  real(real64), parameter :: sqrt_s = 1.02_real64, min_energy = 0.02_real64
  type(gridgen_evaluator) :: evaluator
  complex(real64), allocatable :: values(:)
  real(real64), allocatable :: errors(:)
  real(real64) :: random(5), p(0:3, 5), weight, squares = 0
  complex(real64) :: total = 0
  integer(int64) :: events, event, tally(0:GRIDGEN_STARTS_DISAGREE) = 0
  character(4096) :: path, text, name = "I_11111"
  integer :: code, column, seed_size, i

  call get_command_argument(1, path)
  call get_command_argument(2, text)
  if (command_argument_count() > 2) call get_command_argument(3, name)
  read (text, *, iostat=code) events
  if (code /= 0 .or. events < 1) stop "Usage: pion_integral pion-mm.tables EVENTS [NAME]"

  call evaluator%open(path, code)
  if (code /= GRIDGEN_OK) call give_up(path, code)
  column = evaluator%column(name, 0)
  if (column < 0) call give_up(name, column)
  allocate (values(evaluator%columns()), errors(evaluator%columns()))

  call random_seed(size=seed_size)
  call random_seed(put=[(104729 * i, i = 1, seed_size)])
  do event = 1, events
    call random_number(random)
    call draw_event(sqrt_s, min_energy, random, p, weight)
    call evaluator%evaluate_momenta(p, values, errors, code)
    if (code < 0) call give_up(path, code)
    tally(code) = tally(code) + 1
    if (code > GRIDGEN_TOLERANCE_MISSED) cycle
    total = total + weight * values(column)
    squares = squares + abs(weight * values(column))**2
  end do

  print '(a, 3es16.7)', "real, imaginary, Monte Carlo error:", total / events, &
    sqrt(max(0.0_real64, squares - abs(total)**2 / events)) / events
  do code = 0, ubound(tally, 1)
    if (tally(code) > 0) print '(i0, 2a)', tally(code), " events: ", gridgen_evaluator_message(code)
  end do
  call evaluator%close()

contains

  subroutine give_up(what, reason)
    character(*), intent(in) :: what
    integer, intent(in) :: reason
    write (error_unit, '(3a)') trim(what), ": ", gridgen_evaluator_message(reason)
    stop 1
  end subroutine
end program
