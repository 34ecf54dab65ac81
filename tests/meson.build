cmocka = dependency('cmocka', required: false)
if cmocka.found()
  subdir('unit')
endif
subdir('constant_time')
subdir('fuzz')
subdir('faults')
subdir('posix')
