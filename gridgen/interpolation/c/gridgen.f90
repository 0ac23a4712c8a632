! The gridgen C library for Fortran 2008. Axes, variables, columns and variants count from 1.
module gridgen
  use, intrinsic :: iso_c_binding
  implicit none
  private
  public :: gridgen_grid, gridgen_message

  integer, parameter, public :: GRIDGEN_OK = 0, GRIDGEN_TOLERANCE_MISSED = 1, GRIDGEN_NON_FINITE_INPUT = 4, &
    GRIDGEN_OUTSIDE_GRID = 8, GRIDGEN_FAILED_SAMPLES = 9, GRIDGEN_CANNOT_READ = -1, GRIDGEN_WRONG_FORMAT = -2, &
    GRIDGEN_DAMAGED = -3, GRIDGEN_NEWER_FORMAT = -4, GRIDGEN_NO_MEMORY = -5, GRIDGEN_BAD_ARGUMENT = -6, &
    GRIDGEN_NO_SUCH_COLUMN = -7, GRIDGEN_DIVERGENT = 2

  type :: gridgen_grid
    type(c_ptr) :: handle = c_null_ptr ! what the functions of gridgen.h take
  contains
    procedure :: open => open_grid, close => close_grid
    procedure :: axes, variables, columns, axis_name, variable_name, column_name, column
    procedure :: interpolate, interpolate_variables, coefficient
  end type

  abstract interface
    pure function count_of(grid) bind(c) result(answer)
      import
      type(c_ptr), value :: grid
      integer(c_int) :: answer
    end function
    function name_of(grid, item) bind(c) result(answer)
      import
      type(c_ptr), value :: grid
      integer(c_int), value :: item
      type(c_ptr) :: answer
    end function
  end interface

  procedure(count_of), bind(c, name="gridgen_axes") :: c_axes
  procedure(count_of), bind(c, name="gridgen_variables") :: c_variables
  procedure(count_of), bind(c, name="gridgen_columns") :: c_columns
  procedure(name_of), bind(c, name="gridgen_axis_name") :: c_axis_name
  procedure(name_of), bind(c, name="gridgen_variable_name") :: c_variable_name
  procedure(name_of), bind(c, name="gridgen_column_name") :: c_column_name

  interface
    function c_open(path, grid) bind(c, name="gridgen_open") result(answer)
      import
      character(kind=c_char), intent(in) :: path(*)
      type(c_ptr), intent(out) :: grid
      integer(c_int) :: answer
    end function
    subroutine c_close(grid) bind(c, name="gridgen_close")
      import
      type(c_ptr), value :: grid
    end subroutine
    function c_message(code) bind(c, name="gridgen_message") result(answer)
      import
      integer(c_int), value :: code
      type(c_ptr) :: answer
    end function
    function c_column(grid, name, order, variant) bind(c, name="gridgen_column") result(answer)
      import
      type(c_ptr), value :: grid
      character(kind=c_char), intent(in) :: name(*)
      integer(c_int), value :: order, variant
      integer(c_int) :: answer
    end function
    function c_interpolate(grid, point, values, errors) bind(c, name="gridgen_interpolate") result(answer)
      import
      type(c_ptr), value :: grid
      real(c_double), intent(in) :: point(*)
      complex(c_double_complex), intent(out) :: values(*)
      real(c_double), intent(out) :: errors(*)
      integer(c_int) :: answer
    end function
    function c_interpolate_variables(grid, point, values, errors) &
        bind(c, name="gridgen_interpolate_variables") result(answer)
      import
      type(c_ptr), value :: grid
      complex(c_double_complex), intent(in) :: point(*)
      complex(c_double_complex), intent(out) :: values(*)
      real(c_double), intent(out) :: errors(*)
      integer(c_int) :: answer
    end function
    function c_coefficient(grid, values, errors, name, order, variant, picked, error) &
        bind(c, name="gridgen_coefficient") result(answer)
      import
      type(c_ptr), value :: grid
      complex(c_double_complex), intent(in) :: values(*)
      real(c_double), intent(in) :: errors(*)
      character(kind=c_char), intent(in) :: name(*)
      integer(c_int), value :: order, variant
      complex(c_double_complex), intent(out) :: picked
      real(c_double), intent(out) :: error
      integer(c_int) :: answer
    end function
    function c_length(text) bind(c, name="strlen") result(answer)
      import
      type(c_ptr), value :: text
      integer(c_size_t) :: answer
    end function
  end interface

contains

  subroutine open_grid(grid, path, code)
    class(gridgen_grid), intent(inout) :: grid
    character(*), intent(in) :: path
    integer, intent(out) :: code
    call grid%close()
    code = c_open(trim(path) // c_null_char, grid%handle)
  end subroutine

  subroutine close_grid(grid)
    class(gridgen_grid), intent(inout) :: grid
    call c_close(grid%handle)
    grid%handle = c_null_ptr
  end subroutine

  pure integer function axes(grid)
    class(gridgen_grid), intent(in) :: grid
    axes = c_axes(grid%handle)
  end function

  pure integer function variables(grid)
    class(gridgen_grid), intent(in) :: grid
    variables = c_variables(grid%handle)
  end function

  pure integer function columns(grid)
    class(gridgen_grid), intent(in) :: grid
    columns = c_columns(grid%handle)
  end function

  function axis_name(grid, item) result(name)
    class(gridgen_grid), intent(in) :: grid
    integer, intent(in) :: item
    character(:), allocatable :: name
    name = from_c(c_axis_name(grid%handle, int(item - 1, c_int)))
  end function

  function variable_name(grid, item) result(name)
    class(gridgen_grid), intent(in) :: grid
    integer, intent(in) :: item
    character(:), allocatable :: name
    name = from_c(c_variable_name(grid%handle, int(item - 1, c_int)))
  end function

  function column_name(grid, item) result(name)
    class(gridgen_grid), intent(in) :: grid
    integer, intent(in) :: item
    character(:), allocatable :: name
    name = from_c(c_column_name(grid%handle, int(item - 1, c_int)))
  end function

  ! The column of one power of eps of a master or an output; negative if there is none.
  integer function column(grid, name, order, variant)
    class(gridgen_grid), intent(in) :: grid
    character(*), intent(in) :: name
    integer, intent(in) :: order
    integer, intent(in), optional :: variant
    integer(c_int) :: chosen
    chosen = 0
    if (present(variant)) chosen = int(variant - 1, c_int)
    column = c_column(grid%handle, trim(name) // c_null_char, int(order, c_int), chosen)
    if (column >= 0) column = column + 1
  end function

  ! At a point with a number for each axis.
  subroutine interpolate(grid, point, values, errors, code)
    class(gridgen_grid), intent(in) :: grid
    real(c_double), intent(in) :: point(:)
    complex(c_double_complex), intent(out) :: values(:)
    real(c_double), intent(out) :: errors(:)
    integer, intent(out) :: code
    code = GRIDGEN_BAD_ARGUMENT
    if (size(point) /= grid%axes() .or. min(size(values), size(errors)) < grid%columns()) return
    code = c_interpolate(grid%handle, point, values, errors)
  end subroutine

  ! At a point with a complex number for each variable of the system.
  subroutine interpolate_variables(grid, point, values, errors, code)
    class(gridgen_grid), intent(in) :: grid
    complex(c_double_complex), intent(in) :: point(:)
    complex(c_double_complex), intent(out) :: values(:)
    real(c_double), intent(out) :: errors(:)
    integer, intent(out) :: code
    code = GRIDGEN_BAD_ARGUMENT
    if (size(point) /= grid%variables() .or. min(size(values), size(errors)) < grid%columns()) return
    code = c_interpolate_variables(grid%handle, point, values, errors)
  end subroutine

  ! One coefficient from the values and errors of a point: zero below the first pole of a name, and NaN with
  ! the code GRIDGEN_NO_SUCH_COLUMN if the grid does not have it.
  subroutine coefficient(grid, values, errors, name, order, picked, error, code, variant)
    class(gridgen_grid), intent(in) :: grid
    complex(c_double_complex), intent(in) :: values(:)
    real(c_double), intent(in) :: errors(:)
    character(*), intent(in) :: name
    integer, intent(in) :: order
    complex(c_double_complex), intent(out) :: picked
    real(c_double), intent(out) :: error
    integer, intent(out) :: code
    integer, intent(in), optional :: variant
    integer(c_int) :: chosen
    chosen = 0
    if (present(variant)) chosen = int(variant - 1, c_int)
    code = GRIDGEN_BAD_ARGUMENT
    if (min(size(values), size(errors)) < grid%columns()) return
    code = c_coefficient(grid%handle, values, errors, trim(name) // c_null_char, int(order, c_int), chosen, &
                         picked, error)
  end subroutine

  function gridgen_message(code) result(message)
    integer, intent(in) :: code
    character(:), allocatable :: message
    message = from_c(c_message(int(code, c_int)))
  end function

  function from_c(address) result(text)
    type(c_ptr), intent(in) :: address
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    text = ""
    if (.not. c_associated(address)) return
    call c_f_pointer(address, letters, [c_length(address)])
    text = transfer(letters, repeat(" ", size(letters)))
  end function
end module
