/* The subcommands. Each is a file of its own, and has a row in main.c. */
#pragma once

#include "fs/cli/commands.h"

command_function command_add;
command_function command_cat;
command_function command_decrypt;
command_function command_encrypt;
command_function command_export;
command_function command_fsck;
command_function command_import;
command_function command_info;
command_function command_init;
command_function command_keygen;
command_function command_list;
command_function command_ls;
command_function command_merge;
command_function command_paper;
command_function command_passwd;
command_function command_path;
command_function command_pubkey;
command_function command_rekey;
command_function command_remove;
command_function command_rotate;
command_function command_speed;
command_function command_upgrade;
command_function command_write_key;
