/* SPDX-License-Identifier: GPL-2.0 */
/* Every difference between the supported kernels, 6.1 and 6.12. */
#ifndef ROAMFS_COMPAT_H
#define ROAMFS_COMPAT_H

#include <linux/fs.h>
#include <linux/version.h>

#if BITS_PER_LONG < 64
#error "roamfs needs a 64-bit kernel: its ids are inode numbers"
#endif

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 2, 0)
#define roamfs_genl_ops struct genl_split_ops
#else
#define roamfs_genl_ops struct genl_ops
#endif

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 3, 0)
#include <linux/filelock.h>
#define roamfs_idmap mnt_idmap
#else
#define roamfs_idmap user_namespace
#endif

/* Both go through ->read_iter, and so through the window. */
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 5, 0)
#define roamfs_splice_read copy_splice_read
#else
#define roamfs_splice_read generic_file_splice_read
#endif

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 7, 0)
#define roamfs_mtime_of(inode) inode_get_mtime_sec(inode)
#else
#define roamfs_mtime_of(inode) ((inode)->i_mtime.tv_sec)
#endif

/* ROAMFS_FL(type) names a member of struct file_lock. */
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 9, 0)
#define ROAMFS_FL(member) c.flc_##member
#else
#define ROAMFS_FL(member) fl_##member
#endif

#endif
