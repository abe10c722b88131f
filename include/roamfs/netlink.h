/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The generic netlink ABI between roamfs.ko and its daemon. Documentation/netlink.md explains it.
 *
 * Within one version, numbers never change meaning and structures only grow at the end. Both sides
 * ignore attributes and trailing bytes that they do not know, and the daemon answers an unknown
 * operation with ENOSYS.
 */
/* clang-format off */
/* NOLINTBEGIN: this is C. */
#ifndef ROAMFS_NETLINK_H
#define ROAMFS_NETLINK_H

#include <linux/types.h>

#define ROAMFS_FAMILY		"roamfs"
#define ROAMFS_ABI_VERSION	1
#define ROAMFS_SUPER_MAGIC	0x526f616d

#define ROAMFS_ROOT_ID		1
#define ROAMFS_NAME_MAX		255
#define ROAMFS_LINK_MAX		1023
#define ROAMFS_DATA_MAX		16384
#define ROAMFS_LISTING_MAX	(32 << 20)
#define ROAMFS_ENDLESS		0x7fffffffffffffffLL

enum roamfs_command {
	ROAMFS_CMD_ATTACH = 1,	/* Daemon: ABI, CACHE. Answered with any number of HELD. */
	ROAMFS_CMD_REQUEST,	/* Module: REQUEST, [NAME], [DATA]. */
	ROAMFS_CMD_REPLY,	/* Daemon: REQUEST as it came, ERROR, the operation's results. */
	ROAMFS_CMD_REVOKE,	/* Daemon: DATA, an array of ids. Without DATA: everything. */
	ROAMFS_CMD_END
};

enum roamfs_attribute {
	ROAMFS_ATTR_ABI = 1,	/* __u32 */
	ROAMFS_ATTR_CACHE,	/* __u64: names the cache, and so the meaning of the ids. */
	ROAMFS_ATTR_HELD,	/* __u64: one open for writing that outlived the last daemon. */
	ROAMFS_ATTR_REQUEST,	/* struct roamfs_request */
	ROAMFS_ATTR_NAME,	/* Bytes. */
	ROAMFS_ATTR_DATA,	/* Bytes. */
	ROAMFS_ATTR_ERROR,	/* __u32: an errno. Absent on success. */
	ROAMFS_ATTR_LEASE,	/* __u32: for how many milliseconds the name keeps its meaning. */
	ROAMFS_ATTR_NODE,	/* struct roamfs_node, as are the next three. */
	ROAMFS_ATTR_DIR,
	ROAMFS_ATTR_TO_DIR,
	ROAMFS_ATTR_REPLACED,
	ROAMFS_ATTR_WINDOW,	/* struct roamfs_window_info */
	ROAMFS_ATTR_LISTING,	/* __s32: a descriptor of a file of struct roamfs_dirent. */
	ROAMFS_ATTR_USAGE,	/* struct roamfs_usage */
	ROAMFS_ATTR_END
};

/* What each operation takes beside `id` and the caller -> what it gives. */
enum roamfs_op {
	ROAMFS_OP_LOOKUP = 1,	/* NAME -> LEASE, [NODE] */
	ROAMFS_OP_GETATTR,	/* -> NODE */
	ROAMFS_OP_SETATTR,	/* SET flags and their values, container -> NODE */
	ROAMFS_OP_LIST,		/* -> NODE, LISTING */
	ROAMFS_OP_READLINK,	/* -> DATA */
	ROAMFS_OP_STATFS,	/* -> USAGE */
	ROAMFS_OP_CREATE,	/* NAME, mode -> LEASE, NODE; if it made the file, DIR, WINDOW */
	ROAMFS_OP_MKDIR,	/* NAME, mode -> LEASE, NODE, DIR */
	ROAMFS_OP_SYMLINK,	/* NAME, DATA -> LEASE, NODE, DIR */
	ROAMFS_OP_LINK,		/* NAME, other -> LEASE, NODE, DIR */
	ROAMFS_OP_REMOVE,	/* NAME -> LEASE, NODE, DIR */
	ROAMFS_OP_RMDIR,	/* NAME -> LEASE, NODE, DIR */
	ROAMFS_OP_RENAME,	/* NAME, other, DATA -> LEASE, NODE, DIR, [TO_DIR], [REPLACED] */
	ROAMFS_OP_OPEN,		/* READ, WRITE, TRUNCATE, EXECUTE, container -> NODE, WINDOW */
	ROAMFS_OP_WIDEN,	/* WRITE, container, offset, length -> WINDOW */
	ROAMFS_OP_FLUSH,	/* WRITTEN, DURABLE, [RANGES, DATA, container] -> NODE */
	ROAMFS_OP_RELEASE,	/* WRITTEN, FLUSH, [RANGES, DATA, container] -> NODE */
	ROAMFS_OP_LOCK,		/* mode: enum roamfs_lock_level */
	ROAMFS_OP_PIOCTL,	/* mode: the command, DATA, length: room for output -> [DATA] */
	ROAMFS_OP_PING,		/* Always answered, to show that the daemon runs. */
	ROAMFS_OP_USED,		/* DATA: an array of ids. This and the rest are only notices. */
	ROAMFS_OP_FORGET,
	ROAMFS_OP_UNMOUNTED,
	ROAMFS_OP_END
};

#define ROAMFS_F_READ		(1U << 0)
#define ROAMFS_F_WRITE		(1U << 1)
#define ROAMFS_F_TRUNCATE	(1U << 2)
#define ROAMFS_F_EXECUTE	(1U << 3)
#define ROAMFS_F_WRITTEN	(1U << 4)
#define ROAMFS_F_DURABLE	(1U << 5)
#define ROAMFS_F_FLUSH		(1U << 6)	/* Flush first, and report its error. */
#define ROAMFS_F_NOREPLACE	(1U << 7)
#define ROAMFS_F_SET_MODE	(1U << 8)
#define ROAMFS_F_SET_OWNER	(1U << 9)
#define ROAMFS_F_SET_GROUP	(1U << 10)
#define ROAMFS_F_SET_SIZE	(1U << 11)	/* To `length`. With WRITE, through an open file. */
#define ROAMFS_F_SET_MTIME	(1U << 12)
#define ROAMFS_F_RANGES		(1U << 13)	/* DATA is an array of struct roamfs_range. */

enum roamfs_lock_level {
	ROAMFS_LOCK_NONE,
	ROAMFS_LOCK_SHARED,
	ROAMFS_LOCK_EXCLUSIVE
};

struct roamfs_caller {
	__u32 uid;
	__u32 pag;		/* 0 for none. */
	__u32 pid;		/* In the daemon's namespace; 0 if it has none there. */
};

struct roamfs_request {
	__u64 unique;		/* 0 for a notice, for which no one waits. */
	__u32 op;
	__u32 flags;
	struct roamfs_caller caller;
	__u32 mode;
	__u64 id;
	__u64 other;		/* The file to link, or the directory to rename into. */
	__u64 container;	/* The one that open files are using, or 0. */
	__u64 offset;
	__u64 length;
	__s64 mtime;
	__u32 owner;
	__u32 group;
};

/* Bytes of `container` that were written. This structure never grows. */
struct roamfs_range {
	__u64 begin;
	__u64 end;
};

#define ROAMFS_MAY_EXECUTE	1U
#define ROAMFS_MAY_WRITE	2U
#define ROAMFS_MAY_READ		4U
#define ROAMFS_MAY_STAT		8U

/* Every user may stat it and, if it is a directory, look names up in it. */
#define ROAMFS_NODE_PUBLIC	1U
/* No one may write it: a refused write is EROFS. */
#define ROAMFS_NODE_READ_ONLY	2U

/* An object as the request's caller sees it. */
struct roamfs_node {
	__u64 id;
	__u64 size;
	__s64 mtime;		/* Seconds. */
	__u64 container;	/* The one that an open would give, or 0. */
	__u32 mode;
	__u32 links;
	__u32 owner;
	__u32 group;
	__u32 may;
	__u32 flags;
	__u32 lease_ms;
	__u32 reserved;
};

/* Later opens for reading may share this window without asking. */
#define ROAMFS_WINDOW_REUSABLE	1U

/* The part of a container that may be read, and written, at the file's own offsets. */
struct roamfs_window_info {
	__s32 fd;		/* In the daemon, which may close it once the reply is sent. */
	__u32 flags;
	__s64 begin;
	__s64 read_end;
	__s64 write_end;
};

struct roamfs_usage {
	__u64 total_bytes;
	__u64 free_bytes;
};

/* The name follows, then padding up to `size`. */
struct roamfs_dirent {
	__u64 id;
	__u16 size;		/* Of the whole entry; a multiple of 8. */
	__u8 type;		/* A DT_ value. */
	__u8 name_length;
	__u32 reserved;
};

#endif
/* NOLINTEND */
