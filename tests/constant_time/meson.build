# Built and started by the script beside this file.
if cc.has_header('valgrind/memcheck.h')
  executable('secrets', 'secrets.c',
    dependencies: crypto,
    link_args: ['-Wl,--wrap=declassify,--wrap=random_bytes,--wrap=shake256,--wrap=derive_parts'],
    build_by_default: false)
endif

# Binding a symbol lazily saves registers on the stack that is being examined.
executable('stack', 'stack.c', dependencies: crypto, link_args: '-Wl,-z,now', build_by_default: false)
