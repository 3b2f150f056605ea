# Each target: its name, the doubles in a vector, and its instruction sets.
targets = [['baseline', 2, []]]
if host_machine.cpu_family() == 'x86_64'
  targets += [
    ['avx2', 4, ['-mavx2', '-mfma']],
    ['avx512', 8, ['-mavx512f', '-mavx512dq', '-mfma']],
  ]
endif
if get_option('portable512')
  # No vector leaves the file, so the warning about how they would be passed is moot.
  targets += [['portable512', 8, ['-Wno-psabi']]]
endif

strict = ['-Wextra', '-Wshadow', '-Wpedantic']
# The kernels spell out their vectors. Their other loops are too short to repay a vector's set-up.
scalar = cc.first_supported_argument('-fno-tree-loop-vectorize', '-fno-vectorize')
kernels = []
have = []
foreach target : targets
  kernels += static_library(
    'kernels_' + target[0],
    ['kernels/target.c', 'kernels/algebra.c'],
    c_args: strict + scalar + target[2] + [
      '-ffp-contract=fast',
      '-fno-math-errno',
      '-DGIMT_TARGET=' + target[0],
      '-DGIMT_LANES=@0@'.format(target[1]),
    ],
    gnu_symbol_visibility: 'hidden',
  )
  have += '-DGIMT_HAVE_' + target[0].to_upper()
endforeach
kernels += static_library(
  'dispatch',
  'kernels/dispatch.c',
  c_args: strict + have,
  gnu_symbol_visibility: 'hidden',
)

numpy_include = run_command(
  py, '-c', 'import numpy; print(numpy.get_include())', check: true,
).stdout().strip()
# NumPy ships the C functions behind its distributions as a static library.
npyrandom = cc.find_library('npyrandom', dirs: numpy_include / '..' / '..' / 'random' / 'lib')
npymath = cc.find_library('npymath', dirs: numpy_include / '..' / 'lib')

py.extension_module(
  '_core',
  'core/_core.pyx',
  cython_args: ['--module-name', 'gimt._core'],
  # A flag, since include_directories refuses a virtual environment inside the source tree.
  c_args: [
    '-isystem', numpy_include,
    '-DNPY_NO_DEPRECATED_API=NPY_1_22_API_VERSION',
    '-DGIMT_VERSION="@0@"'.format(meson.project_version()),
    '-fno-math-errno',
  ],
  include_directories: 'kernels',
  link_with: kernels,
  dependencies: [npyrandom, npymath, cc.find_library('m', required: false)],
  install: true,
  subdir: 'gimt',
)
