# Each is a file in families/, and this is the only list of them. One may use those before it.
families = [
  'logit', 'probit', 'cloglog', 'poisson', 'gaussian', 'negative_binomial', 'ordinal',
  'zero_inflated_poisson', 'zero_inflated_negative_binomial', 'beta_binomial', 'gamma', 'tweedie',
  'beta', 'multinomial',
]

registry = {'INCLUDES': '', 'ADDRESSES': ''}
foreach name : families
  registry = {
    'INCLUDES': registry['INCLUDES'] + f'#include "families/@name@.h"\n',
    'ADDRESSES': registry['ADDRESSES'] + f'&@name@_family, ',
  }
endforeach
configure_file(input: 'kernels/families.h.in', output: 'families.h', configuration: registry)

numpy_include = run_command(
  py, '-c', 'import numpy; print(numpy.get_include())', check: true,
).stdout().strip()
# A flag, since include_directories refuses a virtual environment inside the source tree.
numpy = declare_dependency(
  compile_args: ['-isystem', numpy_include, '-DNPY_NO_DEPRECATED_API=NPY_1_22_API_VERSION'],
  include_directories: 'kernels',
  dependencies: py.dependency().as_system(),
)

# Aligned loops keep the speed from shifting with every unrelated change.
add_project_arguments('-fno-math-errno', '-falign-loops=32', language: 'c')

# GCC would inline string instructions, which take longer to start than a small matrix to copy.
add_project_arguments(cc.get_supported_arguments('-mstringop-strategy=libcall'), language: 'c')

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

# A family need not read every argument that the interface offers it.
strict = ['-Wextra', '-Wshadow', '-Wpedantic', '-Wno-unused-parameter']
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
      '-DGIMT_TARGET=' + target[0],
      '-DGIMT_LANES=@0@'.format(target[1]),
    ],
    dependencies: numpy,
    gnu_symbol_visibility: 'hidden',
  )
  have += '-DGIMT_HAVE_' + target[0].to_upper()
endforeach
kernels += static_library(
  'dispatch',
  'kernels/dispatch.c',
  c_args: strict + have,
  dependencies: numpy,
  gnu_symbol_visibility: 'hidden',
)

# NumPy ships the C functions behind its distributions as a static library.
npyrandom = cc.find_library('npyrandom', dirs: numpy_include / '..' / '..' / 'random' / 'lib')
npymath = cc.find_library('npymath', dirs: numpy_include / '..' / 'lib')

py.extension_module(
  '_core',
  'core/_core.pyx',
  cython_args: ['--module-name', 'gimt._core'],
  c_args: ['-DGIMT_VERSION="@0@"'.format(meson.project_version())],
  link_with: kernels,
  dependencies: [numpy, npyrandom, npymath, cc.find_library('m', required: false)],
  install: true,
  subdir: 'gimt',
)
