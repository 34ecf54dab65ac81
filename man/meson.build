install_man('pcafs.1', 'pcafs-keytool.1', 'pcafs.5')
