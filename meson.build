project('pcafs', 'c',
  version: '1.0.0',
  meson_version: '>= 0.61',
  default_options: ['c_std=gnu11', 'buildtype=debugoptimized', 'warning_level=2', 'b_pie=true'])

cc = meson.get_compiler('c')
add_project_arguments('-D_GNU_SOURCE', '-D_FILE_OFFSET_BITS=64',
  '-DPCAFS_VERSION="@0@"'.format(meson.project_version()), language: 'c')

# Binding a symbol lazily saves the vector registers, with their keys and plaintext, on the stack.
add_project_link_arguments('-Wl,-z,now', language: 'c')

# For the product's sources. CI turns them into errors.
strict_warnings = ['-Wconversion', '-Wshadow', '-Wformat=2', '-Wvla', '-Wmissing-prototypes',
  '-Wstrict-prototypes']

root_include = include_directories('.')
threads = dependency('threads')
libcrypto = dependency('libcrypto', version: '>= 3.0')
gmp = dependency('gmp')
argon2 = dependency('libargon2')
utf8proc = dependency('libutf8proc')
fuse = dependency('fuse3', version: '>= 3.14')

subdir('crypto')
subdir('fs')
subdir('keytool')
subdir('man')
subdir('packaging')
subdir('tests')
