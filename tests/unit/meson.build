# NAME is built from test_NAME.c.
unit_tests = [
  'background',
  'block',
  'change_watch',
  'content',
  'follow',
  'header',
  'key_text',
  'keyring',
  'mceliece_c2',
  'mceliece_decoder',
  'mceliece_keys',
  'names',
  'options',
  'output',
  'passphrase',
  'pca',
  'pca256',
  'prefetch',
  'vault_file',
]

test_support = static_library('test_support', 'scratch_vault.c', 'mceliece_fixture.c', 'seeded.c', 'vectors.c',
  c_args: '-DVECTORS_FOLDER="@0@/tests/vectors"'.format(meson.project_source_root()),
  include_directories: root_include,
  dependencies: [libcrypto, cmocka])

foreach name : unit_tests
  test(name, executable('test_' + name, 'test_' + name + '.c', dependencies: [cli, cmocka],
    link_whole: name.startswith('mceliece') ? mceliece_sanitized_kernels : [],
    link_with: test_support))
endforeach

# Apart from the rest, because paper_support.c replaces the random generator.
foreach name : ['paper', 'paper_weaknesses']
  test(name, executable('test_' + name, 'test_' + name + '.c', 'paper_attacks.c', 'paper_support.c',
    dependencies: [crypto, cmocka],
    link_with: test_support))
endforeach

test('loop', executable('test_loop', 'test_loop.c', '../../fs/mount/loop.c', '../../fs/mount/channel.c',
  c_args: '-DFUSE_USE_VERSION=314',
  dependencies: [crypto, fuse, cmocka]))
