project(
  'gimt',
  'c',
  'cython',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=c11', 'warning_level=1'],
)

cc = meson.get_compiler('c')
if cc.get_argument_syntax() != 'gcc'
  error('The kernels use the vector extensions of GCC and Clang: build with one of those.')
endif

py = import('python').find_installation(pure: false)

subdir('src')

# Byte code left by running from the checkout stays out of the wheel. Meson excludes by exact
# path, so name the cache of every folder there is.
list_caches = '''
import os, sys
for folder, _, _ in os.walk(sys.argv[1]):
    print(os.path.relpath(os.path.join(folder, "__pycache__"), sys.argv[1]))
'''
package = meson.current_source_dir() / 'gimt'
caches = run_command(py, '-c', list_caches, package, check: true).stdout().splitlines()
install_subdir('gimt', install_dir: py.get_install_dir(), exclude_directories: caches)
