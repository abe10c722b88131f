/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The module's own types. cache.c explains stamps and grants, content.c containers.
 *
 * Lock order: the VFS's locks, mmap_lock, an inode's turn, session->sb_lock, the list of sessions,
 * session->lock, then any one spinlock.
 */
#ifndef ROAMFS_H
#define ROAMFS_H

#undef pr_fmt
#define pr_fmt(fmt) "roamfs: " fmt

#include <linux/cred.h>
#include <linux/fs.h>
#include <linux/key.h>
#include <linux/kref.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <linux/timekeeping.h>
#include <linux/wait_bit.h>
#include <linux/workqueue.h>

#include <roamfs/netlink.h>

#include "compat.h"

#define ROAMFS_GRANTS		4
#define ROAMFS_RANGES		8
#define ROAMFS_REVOKED_BITS	10
#define ROAMFS_USED_BATCH	512

/* One cache: its mount and its daemon. It lives for as long as either does. */
struct roamfs_session {
	u64 revoked;			/* The last revoke of everything. Written under lock. */
	atomic64_t clock;
	u64 cache;
	struct kref refs;
	struct list_head link;
	struct rcu_head rcu;

	struct mutex lock;		/* Guards this group. */
	struct sock *daemon;		/* NULL while there is none. */
	u32 portid;
	struct pid_namespace *pid_ns;
	unsigned int epoch;		/* Counts daemons. */
	unsigned long heard;		/* When the daemon last replied, or left; in jiffies. */
	u64 last_unique;
	struct list_head calls;		/* Sent and not yet answered. */
	struct list_head writers;	/* The opens for writing that a daemon must know of. */

	struct mutex sb_lock;		/* Guards this group. */
	struct super_block *sb;
	u64 revoked_by_id[1 << ROAMFS_REVOKED_BITS];	/* For inodes that are not in core. */

	spinlock_t used_lock;		/* Guards this group. */
	unsigned int used_batch;	/* An inode is reported once while this stands. */
	unsigned long used_since;
	unsigned int used_count;
	u64 used[ROAMFS_USED_BATCH];
	struct delayed_work used_work;
};

/* Something that the daemon said, and until when it holds. All zeros never holds. */
struct roamfs_lease {
	u64 stamp;
	ktime_t expires;
};

struct roamfs_grant {
	u64 who;
	struct roamfs_lease lease;
	u32 may;
};

/* Immutable. */
struct roamfs_window {
	refcount_t refs;
	struct file *file;
	loff_t begin, read_end, write_end;
};

/* One version of a file's bytes. Guarded by the inode's lock. */
struct roamfs_content {
	u64 container;
	unsigned int opens;
	struct roamfs_window *window;
};

/* What the writers of a file have done that the daemon has not stored. See flush.c. */
struct roamfs_changes {
	u64 serial;			/* Counts writes. */
	u64 generation;			/* Counts the times that the set was emptied. */
	u64 container;
	struct roamfs_caller writer;	/* The opener of the last to write. */
	struct pid *process;		/* The last to write; a reference. */
	unsigned int mappers;		/* Opens that have ROAMFS_MAPPED. */
	bool mapped;			/* The ranges are not all that may have been written. */
	unsigned int count;
	struct roamfs_range ranges[ROAMFS_RANGES + 1];	/* One is spare, for inserting. */
};

struct roamfs_listing;

struct roamfs_inode {
	struct roamfs_session *session;

	spinlock_t lock;		/* Guards this group. Readers of attributes do without. */
	seqcount_spinlock_t seq;	/* For reading grants without the lock. */
	u64 revoked;			/* Names in it, and replies, from before this are void. */
	u64 updated;			/* A reply from before this is older than what we have. */
	struct roamfs_grant everyone;
	struct roamfs_grant grants[ROAMFS_GRANTS];
	unsigned int next_grant;
	umode_t mode;			/* i_mode lacks the bits that the VFS would act on. */
	loff_t size;			/* i_size also covers older contents that are open. */
	time64_t mtime;
	bool read_only;
	u64 container;
	struct roamfs_content *content;	/* The newest. */
	bool reusable;			/* Whether readers may share it unasked. */
	u64 content_stamp;
	unsigned int opens;
	unsigned int writers;
	struct roamfs_changes changes;
	unsigned int used_batch;
	struct roamfs_listing *listing;
	struct roamfs_lease listing_lease;
	char *text;			/* A symlink's; set once. */
	u64 text_stamp;

	unsigned long turn;		/* Bit 0: held across upcalls that must not overlap. */
	enum roamfs_lock_level lock_level;	/* These two belong to the turn's holder. */
	unsigned int lock_epoch;
	atomic_t lock_wanted[ROAMFS_LOCK_EXCLUSIVE + 1];	/* Requests under way, by level. */

	struct inode vfs;
};

enum {
	ROAMFS_WRITER,		/* The daemon counts it, and awaits its release. */
	ROAMFS_WRITTEN,		/* Has written at some time. See roamfs_has_changes(). */
	ROAMFS_RESIZED,		/* Made or truncated since the last flush. */
	ROAMFS_MAPPED,		/* Has had a shared mapping with write access. */
};

/* An open regular file. */
struct roamfs_file {
	struct roamfs_content *content;	/* NULL until roamfs_finish_open(), after O_TRUNC. */
	unsigned long flags;
	struct roamfs_caller opener;
	u64 generation;			/* Of the changes at its last write; inode's lock. */
	u64 id;				/* These two are for session->writers, under its lock. */
	struct list_head link;
};

/* A reply that was checked. A node that it lacks has id 0. */
struct roamfs_reply {
	int error;
	u32 lease_ms;
	struct roamfs_node node, dir, to_dir, replaced;
	struct roamfs_usage usage;
	bool reusable;
	struct roamfs_window *window;	/* These three are owned: see roamfs_reply_free(). */
	struct file *listing;
	char *data;			/* With a NUL after it. */
	size_t data_length;
};

/* One upcall, on its caller's stack. */
struct roamfs_call {
	struct roamfs_request request;
	struct qstr name, data;
	struct roamfs_file *writer;	/* The open for writing that it may begin, or ends. */
	struct pid *process;		/* If set, the request names it in place of the caller. */
	bool impatient;			/* Do not wait for a daemon to come. */

	u64 stamp;
	ktime_t started;
	struct roamfs_reply reply;

	struct list_head link;
	enum {
		ROAMFS_CALL_SENT,
		ROAMFS_CALL_ANSWERED,
		ROAMFS_CALL_LOST,	/* The daemon went away. */
	} state;
};

static inline struct roamfs_inode *ROAMFS_I(const struct inode *inode)
{
	return container_of(inode, struct roamfs_inode, vfs);
}

/* A PAG is a session keyring made by pioctl.c. No user can name a key with a dot. */
static inline u32 roamfs_pag(const struct cred *cred)
{
	const struct key *keyring = cred->session_keyring;

	return keyring && keyring->description[0] == '.' ? __kgid_val(keyring->gid) : 0;
}

static inline struct roamfs_caller roamfs_current_caller(void)
{
	const struct cred *cred = current_cred();

	return (struct roamfs_caller){ .uid = __kuid_val(cred->fsuid), .pag = roamfs_pag(cred) };
}

#define ROAMFS_CALL(name, operation, object)					\
	struct roamfs_call name = {						\
		.request = {							\
			.op = (operation),					\
			.id = (object),						\
			.caller = roamfs_current_caller(),			\
		},								\
	}

/*
 * The module's one way to wait, woken by wake_up_var(). It may be frozen with VFS locks held, as
 * NFS's waits are: the daemon is frozen too, so the wait could not end first.
 * Returns a positive number, 0 on time-out, or -ERESTARTSYS if killed.
 */
#define roamfs_wait(var, condition, timeout)					\
	___wait_var_event(var, ___wait_cond_timeout(condition),			\
			  (TASK_KILLABLE | TASK_FREEZABLE_UNSAFE), 0, timeout,	\
			  __ret = schedule_timeout(__ret))

/* content.c */
int roamfs_take_turn(struct inode *inode);
void roamfs_end_turn(struct inode *inode);
struct roamfs_window *roamfs_window_new(const struct roamfs_window_info *info);
void roamfs_window_put(struct roamfs_window *window);
struct roamfs_window *roamfs_window_get(struct file *file);
struct roamfs_window *roamfs_window_for(struct file *file, loff_t pos, loff_t length, bool write);
bool roamfs_content_share(struct inode *inode, struct roamfs_file *rf);
int roamfs_content_open(struct inode *inode, struct roamfs_file *rf, struct roamfs_call *call);
void roamfs_content_close(struct inode *inode, struct roamfs_file *rf);
u64 roamfs_content_in_use(struct inode *inode, bool changing);
struct roamfs_content *roamfs_content_withdraw(struct roamfs_inode *ri);
void roamfs_content_free(struct roamfs_content *content);

static inline loff_t roamfs_window_size(const struct roamfs_window *window)
{
	return i_size_read(file_inode(window->file));
}

/* dentry.c */
extern const struct dentry_operations roamfs_dentry_operations;
void roamfs_dentry_renew(struct dentry *dentry, const struct roamfs_call *call);

/* file.c */
extern const struct file_operations roamfs_file_operations;
struct roamfs_file *roamfs_file_new(void);
int roamfs_file_begin(struct inode *inode, struct roamfs_file *rf, struct roamfs_call *call);
void roamfs_file_end(struct roamfs_session *session, struct inode *inode, struct roamfs_file *rf);
int roamfs_finish_open(struct file *file, bool truncate);

/* flush.c */
void roamfs_note_write(struct file *file, loff_t pos, size_t count);
void roamfs_note_mapping(struct file *file);
int roamfs_store(struct file *file, u32 flags);
int roamfs_end_writer(struct roamfs_session *session, struct inode *inode, struct roamfs_file *rf,
		      bool reporting);
int roamfs_fsync(struct file *file, loff_t start, loff_t end, int datasync);
int roamfs_flush(struct file *file, fl_owner_t owner);

/* inode.c */
struct inode *roamfs_iget(struct super_block *sb, const struct roamfs_node *node);
int roamfs_permission(struct roamfs_idmap *idmap, struct inode *inode, int mask);
int roamfs_getattr(struct roamfs_idmap *idmap, const struct path *path, struct kstat *stat,
		   u32 request_mask, unsigned int flags);
int roamfs_setattr(struct roamfs_idmap *idmap, struct dentry *dentry, struct iattr *attr);

/* lock.c */
int roamfs_lock(struct file *file, int cmd, struct file_lock *fl);

/* mmap.c */
int roamfs_mmap(struct file *file, struct vm_area_struct *vma);

/* namei.c */
extern const struct inode_operations roamfs_dir_inode_operations;

/* netlink.c */
int roamfs_netlink_init(void);
void roamfs_netlink_exit(void);
struct sk_buff *roamfs_pack(const struct roamfs_call *call, struct roamfs_request **request);
void roamfs_reply_free(struct roamfs_reply *reply);

/* pioctl.c */
void roamfs_pioctl_init(void);
void roamfs_pioctl_claim(void);
void roamfs_pioctl_exit(void);

/* readdir.c */
extern const struct file_operations roamfs_dir_operations;
void roamfs_listing_put(struct roamfs_listing *listing);

/* session.c */
struct roamfs_session *roamfs_session_of_cache(u64 cache);
struct roamfs_session *roamfs_session_of_daemon(const struct sock *daemon);
struct roamfs_session *roamfs_session_default(void);
void roamfs_session_put(struct roamfs_session *session);
int roamfs_attach(u64 cache, struct sock *daemon, u32 portid,
		  int (*greet)(struct roamfs_session *session, void *context), void *context);
void roamfs_detach(const struct net *net, u32 portid);
void roamfs_note_used(struct inode *inode);

/* super.c */
extern atomic_long_t roamfs_upcalls[ROAMFS_OP_END];
extern atomic_long_t roamfs_notices;
extern atomic_long_t roamfs_rcu_exits;

/* For a path walk that must leave RCU mode to ask the daemon. */
static inline int roamfs_leave_rcu(void)
{
	atomic_long_inc(&roamfs_rcu_exits);
	return -ECHILD;
}

/* upcall.c */
int roamfs_upcall(struct roamfs_session *session, struct roamfs_call *call);
void roamfs_notify(struct roamfs_session *session, struct roamfs_call *call);
int roamfs_answer(struct roamfs_session *session, const struct sock *daemon,
		  const struct roamfs_request *request, struct roamfs_reply *reply);
void roamfs_lose_calls(struct roamfs_session *session);

#endif
