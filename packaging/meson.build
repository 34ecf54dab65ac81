# bash looks a completion up by the command's name.
foreach command : ['pcafs', 'pcafs-keytool']
  install_data('completions/pcafs.bash',
    rename: command,
    install_dir: get_option('datadir') / 'bash-completion/completions')
endforeach
install_data('completions/_pcafs', install_dir: get_option('datadir') / 'zsh/site-functions')
install_data('sirikali/pcafs.json', install_dir: get_option('datadir') / 'SiriKali/backends')
