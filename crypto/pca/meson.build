crypto_sources += files('pca.c')
