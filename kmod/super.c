// SPDX-License-Identifier: GPL-2.0
/* The module, its mounts and its counters. */
#include <linux/fs_context.h>
#include <linux/fs_parser.h>
#include <linux/module.h>
#include <linux/proc_fs.h>
#include <linux/seq_file.h>
#include <linux/statfs.h>
#include <net/genetlink.h>

#include "roamfs.h"

#define ROAMFS_BLOCK_BITS 10

atomic_long_t roamfs_upcalls[ROAMFS_OP_END];
atomic_long_t roamfs_notices;
atomic_long_t roamfs_rcu_exits;

static struct kmem_cache *roamfs_inode_cache;

static void roamfs_init_once(void *object)
{
	inode_init_once(&((struct roamfs_inode *)object)->vfs);
}

static struct inode *roamfs_alloc_inode(struct super_block *sb)
{
	struct roamfs_inode *ri = alloc_inode_sb(sb, roamfs_inode_cache, GFP_KERNEL);

	if (!ri)
		return NULL;
	memset(ri, 0, offsetof(struct roamfs_inode, vfs));
	ri->session = sb->s_fs_info;
	spin_lock_init(&ri->lock);
	seqcount_spinlock_init(&ri->seq, &ri->lock);
	return &ri->vfs;
}

static void roamfs_free_inode(struct inode *inode)
{
	kfree(ROAMFS_I(inode)->text);
	kmem_cache_free(roamfs_inode_cache, ROAMFS_I(inode));
}

static void roamfs_evict_inode(struct inode *inode)
{
	struct roamfs_inode *ri = ROAMFS_I(inode);

	truncate_inode_pages_final(&inode->i_data);
	clear_inode(inode);
	roamfs_content_free(ri->content);
	roamfs_listing_put(ri->listing);
	if (!inode->i_nlink) {
		struct roamfs_call call = {
			.request = { .op = ROAMFS_OP_FORGET, .id = inode->i_ino },
		};

		roamfs_notify(ri->session, &call);
	}
}

static int roamfs_statfs(struct dentry *dentry, struct kstatfs *stat)
{
	ROAMFS_CALL(call, ROAMFS_OP_STATFS, d_inode(dentry)->i_ino);
	int err = roamfs_upcall(dentry->d_sb->s_fs_info, &call);

	if (err)
		return err;
	stat->f_type = ROAMFS_SUPER_MAGIC;
	stat->f_namelen = ROAMFS_NAME_MAX;
	stat->f_bsize = 1 << ROAMFS_BLOCK_BITS;
	stat->f_blocks = call.reply.usage.total_bytes >> ROAMFS_BLOCK_BITS;
	stat->f_bfree = call.reply.usage.free_bytes >> ROAMFS_BLOCK_BITS;
	stat->f_bavail = stat->f_bfree;
	return 0;
}

/* The daemon commits its log. An unmount does not ask, since the daemon may be the one unmounting. */
static int roamfs_sync_fs(struct super_block *sb, int wait)
{
	ROAMFS_CALL(call, ROAMFS_OP_FLUSH, ROAMFS_ROOT_ID);
	struct roamfs_session *session = sb->s_fs_info;

	if (!wait || READ_ONCE(session->sb) != sb)
		return 0;
	call.request.flags = ROAMFS_F_DURABLE;
	call.impatient = true;
	return roamfs_upcall(session, &call);
}

static int roamfs_show_options(struct seq_file *out, struct dentry *root)
{
	seq_printf(out, ",cache=%llu", ROAMFS_I(d_inode(root))->session->cache);
	return 0;
}

static const struct super_operations roamfs_super_operations = {
	.alloc_inode	= roamfs_alloc_inode,
	.free_inode	= roamfs_free_inode,
	.evict_inode	= roamfs_evict_inode,
	.statfs		= roamfs_statfs,
	.sync_fs	= roamfs_sync_fs,
	.show_options	= roamfs_show_options,
};

/* It asks nothing of the daemon, which is the one that is mounting. */
static int roamfs_fill_super(struct super_block *sb, struct fs_context *fc)
{
	const struct roamfs_node root = { .id = ROAMFS_ROOT_ID, .mode = S_IFDIR };
	struct roamfs_session *session = sb->s_fs_info;
	struct inode *inode;

	sb->s_magic = ROAMFS_SUPER_MAGIC;
	sb->s_op = &roamfs_super_operations;
	sb->s_d_op = &roamfs_dentry_operations;
	sb->s_maxbytes = MAX_LFS_FILESIZE;
	sb->s_blocksize = PAGE_SIZE;
	sb->s_blocksize_bits = PAGE_SHIFT;
	sb->s_time_gran = NSEC_PER_SEC;
	sb->s_flags |= SB_NOATIME;
	sb->s_iflags |= SB_I_NODEV;
	/* This leaves one level for the cache's own file system. */
	sb->s_stack_depth = FILESYSTEM_MAX_STACK_DEPTH;

	mutex_lock(&session->sb_lock);
	session->sb = sb;
	mutex_unlock(&session->sb_lock);

	inode = roamfs_iget(sb, &root);
	if (IS_ERR(inode))
		return PTR_ERR(inode);
	sb->s_root = d_make_root(inode);
	return sb->s_root ? 0 : -ENOMEM;
}

static const struct fs_parameter_spec roamfs_parameters[] = {
	fsparam_u64("cache", 0),
	{}
};

/* fc->s_fs_info holds a reference to the session, until a new superblock takes it. */
static void roamfs_free_context(struct fs_context *fc)
{
	if (fc->s_fs_info)
		roamfs_session_put(fc->s_fs_info);
}

static int roamfs_parse_param(struct fs_context *fc, struct fs_parameter *param)
{
	struct fs_parse_result result;
	int option = fs_parse(fc, roamfs_parameters, param, &result);

	if (option < 0)
		return option;
	roamfs_free_context(fc);
	fc->s_fs_info = roamfs_session_of_cache(result.uint_64);
	return 0;
}

static int roamfs_same_session(struct super_block *sb, struct fs_context *fc)
{
	return sb->s_fs_info == fc->s_fs_info;
}

static int roamfs_get_tree(struct fs_context *fc)
{
	struct super_block *sb;
	int err;

	if (!fc->s_fs_info)
		return invalfc(fc, "no daemon serves this cache: start venusd, which mounts it");
	sb = sget_fc(fc, roamfs_same_session, set_anon_super_fc);
	if (IS_ERR(sb))
		return PTR_ERR(sb);
	if (!sb->s_root) {
		err = roamfs_fill_super(sb, fc);
		if (err) {
			deactivate_locked_super(sb);
			return err;
		}
		sb->s_flags |= SB_ACTIVE;
	}
	fc->root = dget(sb->s_root);
	return 0;
}

static const struct fs_context_operations roamfs_context_operations = {
	.parse_param	= roamfs_parse_param,
	.get_tree	= roamfs_get_tree,
	.free		= roamfs_free_context,
};

static int roamfs_init_fs_context(struct fs_context *fc)
{
	fc->ops = &roamfs_context_operations;
	return 0;
}

static void roamfs_kill_sb(struct super_block *sb)
{
	struct roamfs_call call = { .request.op = ROAMFS_OP_UNMOUNTED };
	struct roamfs_session *session = sb->s_fs_info;

	mutex_lock(&session->sb_lock);
	session->sb = NULL;
	mutex_unlock(&session->sb_lock);

	kill_anon_super(sb);
	roamfs_notify(session, &call);
	roamfs_session_put(session);
}

static struct file_system_type roamfs_type = {
	.owner		 = THIS_MODULE,
	.name		 = "roamfs",
	.init_fs_context = roamfs_init_fs_context,
	.parameters	 = roamfs_parameters,
	.kill_sb	 = roamfs_kill_sb,
};

static int roamfs_show_stats(struct seq_file *out, void *unused)
{
	static const char *const names[] = {
		NULL, "lookup", "getattr", "setattr", "list", "readlink", "statfs", "create",
		"mkdir", "symlink", "link", "remove", "rmdir", "rename", "open", "widen", "flush",
		"release", "lock", "pioctl",
	};
	unsigned long total = 0;
	unsigned int op;

	static_assert(ARRAY_SIZE(names) == ROAMFS_OP_PING);
	for (op = ROAMFS_OP_LOOKUP; op < ARRAY_SIZE(names); op++) {
		unsigned long count = atomic_long_read(&roamfs_upcalls[op]);

		seq_printf(out, "%s %lu\n", names[op], count);
		total += count;
	}
	seq_printf(out, "upcalls %lu\nnotices %lu\nrcu_exits %lu\n", total,
		   atomic_long_read(&roamfs_notices), atomic_long_read(&roamfs_rcu_exits));
	return 0;
}

static int __init roamfs_init(void)
{
	struct proc_dir_entry *dir;
	int err = -ENOMEM;

	roamfs_inode_cache = kmem_cache_create("roamfs_inode", sizeof(struct roamfs_inode), 0,
					       SLAB_RECLAIM_ACCOUNT | SLAB_ACCOUNT |
					       SLAB_HWCACHE_ALIGN, roamfs_init_once);
	if (!roamfs_inode_cache)
		return err;
	dir = proc_mkdir("fs/roamfs", NULL);
	if (!dir || !proc_create_single("stats", 0444, dir, roamfs_show_stats))
		goto undo_proc;
	err = register_filesystem(&roamfs_type);
	if (err)
		goto undo_proc;
	roamfs_pioctl_init();
	err = roamfs_netlink_init();
	if (!err)
		return 0;

	roamfs_pioctl_exit();
	unregister_filesystem(&roamfs_type);
undo_proc:
	proc_remove(dir);
	kmem_cache_destroy(roamfs_inode_cache);
	return err;
}

static void __exit roamfs_exit(void)
{
	roamfs_netlink_exit();
	roamfs_pioctl_exit();
	unregister_filesystem(&roamfs_type);
	remove_proc_subtree("fs/roamfs", NULL);
	/* Inodes are freed after a grace period. */
	rcu_barrier();
	kmem_cache_destroy(roamfs_inode_cache);
}

module_init(roamfs_init);
module_exit(roamfs_exit);

MODULE_DESCRIPTION("RoamFS: a caching file system served by a daemon");
MODULE_LICENSE("GPL");
MODULE_ALIAS_FS("roamfs");
MODULE_ALIAS_GENL_FAMILY(ROAMFS_FAMILY);
