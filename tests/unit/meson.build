# NAME is built from test_NAME.c.
unit_tests = [
  'options',
  'output',
  'passphrase',
]

foreach name : unit_tests
  test(name, executable('test_' + name, 'test_' + name + '.c', dependencies: [cli, cmocka]))
endforeach
