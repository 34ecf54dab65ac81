executable('file_secrets', 'file_secrets.c', dependencies: cli)
