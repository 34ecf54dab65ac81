subdir('vault')
subdir('cli')
subdir('mount')
